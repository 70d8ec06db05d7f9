"""Motion and sensor models, written once in CasADi."""
