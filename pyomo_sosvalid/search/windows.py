def split_into_windows(scope): return []
def relax_in_windows(*a): pass
