"""What is paid: M_δ, the explicit payments and the general transformation."""
