"""The tables in which users keep sites, soundings, logs and orbits."""
