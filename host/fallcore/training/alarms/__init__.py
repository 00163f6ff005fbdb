"""The alarm method, by which every design but the published one learns."""
