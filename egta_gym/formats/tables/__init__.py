"""Tables: their cells, the layouts that they come in, and the choice among those."""
