"""Standard buses, which take the place of SPI in a system on a chip."""
