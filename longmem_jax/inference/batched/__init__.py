"""Many fits as one pure function, in batches over devices and hosts."""
