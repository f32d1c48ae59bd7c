"""One batched game, its Gymnasium, vector, SB3 and PettingZoo faces, and ready bidders."""
