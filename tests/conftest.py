from hypothesis import settings

settings.register_profile("romflow", deadline=None, derandomize=True, max_examples=25)
settings.load_profile("romflow")
