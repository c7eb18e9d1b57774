"""Random queries, and the tables and possible worlds that they run on."""
