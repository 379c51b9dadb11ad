"""The one file that touches aiokafka's private parts. tests/kafka/test_internals.py tries each seam."""
