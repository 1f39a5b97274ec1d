"""The reference at any size of state. A cell is a Fourier sum over closed forms.

    tagged_laws.py   the law of a detected count, with a factor t for each photon that is seen
    fixed_laws.py    the same blurred, and in the fixed point of packing.py
    duplet_laws.py   those at the two counts of a duplet, and their sums over the tags
    contours.py      the values of t, and their weights, that turn those into the filter's step
    edges.py         where the filter cuts, from bounds on the tails of the seen counts
    totals.py        success and moments
    curves.py        sums of a smooth function over many counts, from a few of them
    polynomials.py   the pieces of such a curve
    blur.py          the same under the detector's Gaussian
    wide_noise.py    wide noise on the tagged laws; corner.py has the cells near both axes under it
    contour_cache.py the contours with the laws on them, cached from row to row
    plane.py         what all the rows of a plane share
    tag_sums.py      the cells that the filter cuts
    shares.py        the same near an axis, by the share that the filter keeps
    rows.py          the cells along l, at one k
    regions.py       sums over parts of the plane, row by row
    indicators.py    the values of `run`; largest_cell.py searches for one of them
    cells.py         grids, marginals and histograms
    costs.py         what each of those will take

Even and odd counts may follow different smooth functions. So all is computed for a *duplet* at a
time: duplet j is the two counts 2j and 2j + 1, and every sum runs over j.
"""
