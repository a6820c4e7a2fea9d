"""Step 4: from columns with roles to readings by run."""
