"""FFT products, Toeplitz algebra, filters and quadrature. Nothing here knows a time series."""
