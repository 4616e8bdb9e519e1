"""Does sepmon say normal through an injury, or cry wolf, when the patient is outside its model?

Every patient is a function of a part's name and a seed, so one can be run again alone:

    from benchmarks.pathway import injuries, situations
    scenario = situations.draw("neck", 3)
    outcome, run = injuries.follow(scenario)    # run.events, run.monitor
"""
