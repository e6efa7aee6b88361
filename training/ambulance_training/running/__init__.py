"""Playing episodes on cores and clusters, with their seeds and what a terminal shows of them."""
