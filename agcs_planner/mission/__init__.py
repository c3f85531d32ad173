"""The immutable mission model, its validation, its YAML file format and its LTL formula.

    file --> `yaml_reader` --> plain data --> `model`, `shapes` --> `formula` --> `consistency` --> Mission
                                                 '-- `map_files` --> Grid

`files` runs these steps. `expression` has the LTL parser. `yaml_writer` turns plain data back into text.

This package reports every input error that can be found without computing the free space. The error names the field and
the line. Later packages can therefore trust a `Mission`.
"""
