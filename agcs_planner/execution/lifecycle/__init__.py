"""The life of one mission, as a finite-state machine that takes inputs and returns commands.

    input --> MissionStateMachine.handle --> commands
                       |
                 MissionRecord      the rules, the map, the progress and the tracked path. Only the machine changes it.

The machine does no input or output, and it reads no clock. The `Dispatcher` gives it the time with each input, and
carries out its commands. docs/supervision.md has the state diagram.

    states            the states, and the transitions between them
    inputs            what can happen to a mission
    commands          what the machine can ask for
    state_machine     what each input does in each state
    event_effects     what each event changes in the record
    stuck_doors       blocks a door whose leaf stays shut, and tries it again
    attempts          one call of the solver, and whether its answer still counts
    replan_triggers   why a mission needs a new plan although nobody asked for one
    replan_queue      merges replans, and limits their rate
    plan_choice       chooses between the current plan and a new one
    shortcuts         stops a robot from taking the same vain shortcut again and again

To add a state, put it into `State` and `TRANSITIONS`, and enter it from the method that handles its input.
"""
