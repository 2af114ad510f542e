"""`shoptwin demo`: the whole loop on one machine, on the gearbox example."""
