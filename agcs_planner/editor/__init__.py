"""The mission editor, `agcs edit`: a web page on loopback that plans a mission while the user draws it.

    page/  --- fields --->  server --+--> draft      the file, its maps and the unsaved work; `rewriting` saves it
      ^                       |      +--> preview    plans in worker processes, and replans after events
      '---- JSON, pictures ---'      '--> map_view   map images, free space and warnings

The page holds the mission and its undo history. It sends the whole mission with each request. `forms` tells the page
which fields a mission has. `new_mission` gives a new mission its robot, start and goal.
"""
