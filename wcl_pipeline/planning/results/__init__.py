"""From a solver's answer to sites: fitted, verified and explained."""
