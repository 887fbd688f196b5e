"""The ground and the spacing, as the free search holds them."""
