"""Read the user's files into a checked `Market`, and into tables of facts about its assets."""
