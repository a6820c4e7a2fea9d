"""Step 3: what each column holds. Recognisers propose, and `scoring` chooses or asks."""
