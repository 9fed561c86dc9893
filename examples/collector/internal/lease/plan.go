package lease

import "slices"

// plan returns the lines that this collector should hold. They are all free or
// its own. Collectors that know the same things make the same plan, so they
// seldom contend; safety does not depend on it.
func (c *collector) plan() map[string]bool {
	members := []string{c.id}
	for _, s := range c.known {
		if owner := s.owner(); s.Fleet == c.fleet && owner != "" && owner != c.id {
			members = append(members, owner)
		}
	}
	slices.Sort(members)

	// A collector with another fleet file keeps what it has.
	var free []string
	owned, total := map[string][]string{}, 0
	for _, line := range c.Lines {
		switch owner := c.known[lineKey(line)].owner(); {
		case owner == "":
			free = append(free, line)
		case slices.Contains(members, owner):
			owned[owner] = append(owned[owner], line)
		default:
			continue
		}
		total++
	}

	// The odd lines go to those who have the most, so that few lines move.
	slices.SortStableFunc(members, func(a, b string) int { return len(owned[b]) - len(owned[a]) })
	mine := map[string]bool{}
	for rank, member := range members {
		quota := total / len(members)
		if rank < total%len(members) {
			quota++
		}
		kept := owned[member][:min(quota, len(owned[member]))]
		taken := free[:min(quota-len(kept), len(free))]
		free = free[len(taken):]
		if member == c.id {
			for _, line := range slices.Concat(kept, taken) {
				mine[line] = true
			}
		}
	}
	return mine
}
