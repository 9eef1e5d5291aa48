"""The four kinds of interval method, of which `resolve.py` picks one."""
