"""Waves of the operator A(c) = -cΔ(c·), for a speed c: time stepping, modes of a uniform medium, and closed forms.

Lengths are in wavelengths and times in periods of the pulse's carrier, and frequencies ω in radians per period. The
range z is the depth under the array, and the cross-range x runs along it. The array has m sensors. f̂ is the pulse's
spectrum, and δ^f = f̂(√A)^½ δ is a sensor's point source δ, shaped by the root of that spectrum.
"""
