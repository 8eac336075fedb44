"""From the ends of the solves to ranked, distinct minima, with their covariance."""
