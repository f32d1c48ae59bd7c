def warnings(imported):
    return " ".join(note for note in imported.notes if note.startswith("Warning"))
