"""The three clerks of a sealed run, which add the participants' shares and open only decisions."""
