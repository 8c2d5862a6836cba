package observability

import "math"

// matcher solves the assignment problem by the Hungarian method: it gives each
// worker a job of its own at the least total cost.
type matcher struct {
	workers, jobs         int
	costs                 []int64 // by worker, then job
	workerPrice, jobPrice []int64 // the dual variables
	holder                []int   // each job's worker, or none
	slack                 []int64 // the search's distance to each job
	previous              []int   // and its way back
	reached               []bool
}

// reset sizes the problem and returns its costs, to be filled in.
func (m *matcher) reset(workers, jobs int) []int64 {
	m.workers, m.jobs = workers, jobs
	m.costs, m.workerPrice = zeroed(m.costs, workers*jobs), zeroed(m.workerPrice, workers)
	// One more job, a dummy, is where each search starts.
	m.jobPrice, m.holder = zeroed(m.jobPrice, jobs+1), zeroed(m.holder, jobs+1)
	m.slack, m.previous, m.reached = zeroed(m.slack, jobs+1), zeroed(m.previous, jobs+1), zeroed(m.reached, jobs+1)
	return m.costs
}

// assign returns each job's worker, or none.
func (m *matcher) assign() []int {
	for job := range m.holder {
		m.holder[job] = none
	}
	for worker := range m.workers {
		for job := range m.slack {
			m.slack[job], m.reached[job] = math.MaxInt64, false
		}
		job := m.jobs
		m.holder[job] = worker
		for m.holder[job] != none {
			job = m.extend(job)
		}
		for ; job != m.jobs; job = m.previous[job] {
			m.holder[job] = m.holder[m.previous[job]]
		}
	}
	return m.holder[:m.jobs]
}

// extend adds a job to the search for a free one, and returns the nearest job not yet reached.
func (m *matcher) extend(from int) int {
	m.reached[from] = true
	worker, nearest := m.holder[from], none
	for job, cost := range m.costs[worker*m.jobs:][:m.jobs] {
		if m.reached[job] {
			continue
		}
		if reduced := cost - m.workerPrice[worker] - m.jobPrice[job]; reduced < m.slack[job] {
			m.slack[job], m.previous[job] = reduced, from
		}
		if nearest == none || m.slack[job] < m.slack[nearest] {
			nearest = job
		}
	}
	step := m.slack[nearest]
	for job, reached := range m.reached {
		if reached {
			m.workerPrice[m.holder[job]] += step
			m.jobPrice[job] -= step
		} else {
			m.slack[job] -= step
		}
	}
	return nearest
}
