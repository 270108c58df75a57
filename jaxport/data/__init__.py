"""From the files that users have to a checked `Market`, and to tables of facts about its assets."""
