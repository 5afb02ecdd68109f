"""What the tables of a case are made of, and how their faults are worded."""
