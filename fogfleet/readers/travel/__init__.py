"""From a road map and a log of past trips to a travel model: tables, the fit, and the cache that keeps them."""
