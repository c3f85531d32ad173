"""`agcs edit`: one page on loopback, on which a mission is drawn while it plans.

    page/  --- fields --->  server --+--> draft       the file, its maps, and the unsaved work; `rewriting` saves it
      ^                       |      +--> rehearsal   plans in worker processes, and replans on events
      '---- JSON, pictures ---'      '--> survey      free space and warnings

The page holds the mission and its history, and sends all of it with each request. `forms` tells it which fields there
are, and `starting` makes a new mission.

Terms:

    fields     a mission file's content as JSON has it: see `typed`
    draft      the fields as the page last sent them
    leg        the plan from the start, or from one event to the next
"""
