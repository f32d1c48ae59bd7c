"""What every mechanism is: the Domain interface, M_δ, utilities, and the estimates built on them."""
