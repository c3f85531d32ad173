"""The immutable mission, its validation, its file format and formula text.

    file --> `text` --> plain data --> `model`, `shapes` --> `formula` --> `consistency` --> Mission
                                          '-- `map_files` --> Grid

`files` takes a mission through these steps. All that can be refused without geometry is refused here, with the field
and the line, so that later parts may trust a `Mission`. `writing` leads from plain data back to text.

Terms:

    shape    a box, hull, set of half-spaces, point, polygon or circle
    place    a key, door, trigger or plain region, or the goal: whatever has a name and may have a shape
    placed   having a shape. A trigger that has none is fired only by events.
    end      the start or the goal
    lock     a door's `opens_with`
"""
