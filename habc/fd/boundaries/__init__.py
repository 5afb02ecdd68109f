"""One adapter for each kind of boundary that this solver offers, under the kind's name."""
