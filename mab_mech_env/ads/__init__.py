"""The paper's ad auction as one Domain: markets, rules, their drivers, payments and exact sums."""
