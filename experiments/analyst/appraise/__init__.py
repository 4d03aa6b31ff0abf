"""What a deal is worth to a firm: a fixed price, or added capacity."""
