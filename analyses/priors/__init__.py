"""How the prior on the length-scale, the range of x and the label's SD depend on each other."""
