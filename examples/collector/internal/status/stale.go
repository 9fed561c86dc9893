package status

// Stale returns a group whose latest poll has failed, or is more than two
// intervals old, and whether there is one.
func (m Meter) Stale() (Poll, bool) {
	for _, p := range m.Polls {
		if p.Failed || !p.Ended.IsZero() && !p.current() {
			return p, true
		}
	}
	return Poll{}, false
}
