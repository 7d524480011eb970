"""Page faults. A fault cuts a CPU burst short; the job visits the paging center, and then resumes the burst."""

from qnlib.solvers.stochastic.simulation.state import BEGIN_FAULT, END_FAULT, VISIT, Record, State
from qnlib.solvers.stochastic.simulation.visits import EXPONENTIAL, plan_special_visit, plan_to_resume
from qnlib.support.compiled import helper


@helper
def cut_burst_at_fault(state: State, job: Record) -> None:
    """Draw the CPU time to the job's next fault. If that falls within this burst, end the visit there."""
    customer_class = state.classes[job.customer_class]
    row = customer_class.lifetimes_start + min(customer_class.active, customer_class.lifetime_count) - 1
    time_to_fault = state.lifetimes[row] * state.random.standard_exponential()
    if time_to_fault < job.work:
        job.work, job.work_after_fault = time_to_fault, job.work - time_to_fault
        job.step_after_visit = BEGIN_FAULT


@helper
def begin_fault(job: Record, customer_class: Record) -> int:
    """The step BEGIN_FAULT: go to the paging center."""
    plan_special_visit(job, customer_class.paging_center, END_FAULT, customer_class.fault_time, EXPONENTIAL)
    return VISIT


@helper
def end_fault(job: Record, customer_class: Record) -> int:
    """The step END_FAULT: go back to the CPU for the rest of the burst."""
    plan_to_resume(job, customer_class.paging_cpu, job.work_after_fault)
    return VISIT
