"""Opening notices (開通案内): the letters that give customers their line's details and passwords once it opens."""
