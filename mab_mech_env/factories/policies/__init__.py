"""From a name, a function, a model or a saved file to a bidder."""
