"""Questions asked of losses: availability, statistics, orbits and diversity."""
