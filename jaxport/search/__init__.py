"""The array program of one run: its problem, generations, polish and float64 finish. It knows no batches."""
