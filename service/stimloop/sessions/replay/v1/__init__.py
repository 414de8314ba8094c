"""Version 1 of the rules, kept only to replay what it decided. Nothing here may change.

It shares with today's rules the space, the bounded memory, the Gaussian processes' algebra, HIPE
and the published methods. The recordings of that release hold those to their behaviour.
"""
