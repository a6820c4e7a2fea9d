"""One reader for every upload.

It has four steps: `files` turns bytes into cells, `tables` finds the tables among them, `roles` says what each column
holds, and `entries` makes readings by run. `responses`, `sheets`, `purposes` and `designs` are what those are for.
"""
