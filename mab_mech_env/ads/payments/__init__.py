"""What is paid: M_δ and the explicit payments."""
