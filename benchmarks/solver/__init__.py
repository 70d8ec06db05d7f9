"""The general solver beside IPOPT: python -m benchmarks.solver"""
