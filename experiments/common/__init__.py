"""What the experiments share: problems, processes, scores and tables."""
