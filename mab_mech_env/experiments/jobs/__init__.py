"""Jobs: the parts of a long run, each stored as it finishes, so that the run can resume and use every core."""
