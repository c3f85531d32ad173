from support.missions import ROOMS, at

from agcs_planner import parse_mission
from agcs_planner.problem.maps import MapCache
from agcs_planner.problem.steps import PortalCrossing, SiteVisit


def problem_with_a_key():
    return MapCache().problem(parse_mission(ROOMS | {"keys": {"k": at(1, 5, required=True)}}))


def test_a_crossing_leads_to_the_other_cell_of_its_portal():
    partition = problem_with_a_key().partition
    one, other = partition.portal_cells[0].tolist()
    step = PortalCrossing(0)
    assert (step.next_cell(partition, one), step.next_cell(partition, other)) == (other, one)
    assert step.region(partition, other) is partition.portal(0, other)
    assert (step.site, step.key) == (None, -1)


def test_a_visit_stays_in_the_cell_of_its_site():
    problem = problem_with_a_key()
    site = problem.sites[0][0]
    step = SiteVisit(site)
    assert (step.next_cell(problem.partition, site.cell), step.key) == (site.cell, 0)
    assert step.region(problem.partition) is site.part


def test_a_step_equals_only_a_step_of_its_own_type():
    site = problem_with_a_key().sites[0][0]
    assert len({PortalCrossing(0), PortalCrossing(0), SiteVisit(site), SiteVisit(site), 0, (0,), (site,)}) == 5
