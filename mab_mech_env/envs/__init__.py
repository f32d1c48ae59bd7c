"""One batched game, its Gymnasium, vector, SB3 and PettingZoo adapters, and ready bidders."""
