"""Where bids settle when every agent responds to the others: gradient play, and then a check of its regret."""
