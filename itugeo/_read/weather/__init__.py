"""Weather, from models and from stations."""
