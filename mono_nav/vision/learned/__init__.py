"""Learned key points and descriptors, which outlast a change of light or season.

The network is XFeat (Potje, Cadar, Araujo, Martins and Nascimento, CVPR 2024; Apache-2.0).
"""
