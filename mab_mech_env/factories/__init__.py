"""From names, paths and keywords to a Market or a Domain."""
