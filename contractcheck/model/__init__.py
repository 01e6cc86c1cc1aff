"""Systems, contracts and sets as plain frozen data: no I/O and no solver."""
