"""What a flow needs beyond the assembly: to go on past a failed portfolio, in blocks."""
