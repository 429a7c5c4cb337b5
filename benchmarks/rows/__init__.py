"""The rows of the table. Each starts its jobs, holds every side to its accuracy, and yields lines."""
