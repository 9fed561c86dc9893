package store

import (
	"slices"
	"sort"
	"time"

	"github.com/gridpoll/gridpoll/meters/energy"
)

func byTime(a, b energy.Mark) int { return a.Time.Compare(b.Time) }

// stretches are times, without their ends.
type stretches [][2]time.Time

func (s stretches) cover(t time.Time) bool {
	return slices.ContainsFunc(s, func(ends [2]time.Time) bool { return t.After(ends[0]) && t.Before(ends[1]) })
}

// longGlitches returns the times that end in a return. Their lasting marks were
// removed then, but their polls still have marks.
func longGlitches(lasting []energy.Mark) (glitches stretches) {
	for i := 1; i < len(lasting); i++ {
		if lasting[i].Change == energy.Return {
			glitches = append(glitches, [2]time.Time{lasting[i-1].Time, lasting[i].Time})
		}
	}
	return glitches
}

// consistent returns the longest series of the marks in which the total never
// falls. The others were read by a wrong clock and lie amid another time's marks,
// so the place where they were is not complete.
func consistent(marks []energy.Mark) []energy.Mark {
	var ends []int // of the best series of each length
	before := make([]int, len(marks))
	for i, m := range marks {
		length := sort.Search(len(ends), func(n int) bool { return marks[ends[n]].Total > m.Total })
		if before[i] = -1; length > 0 {
			before[i] = ends[length-1]
		}
		if length == len(ends) {
			ends = append(ends, i)
		}
		ends[length] = i
	}
	if len(ends) == len(marks) {
		return marks
	}
	kept := make([]energy.Mark, len(ends))
	for n, i := len(ends)-1, ends[len(ends)-1]; n >= 0; n, i = n-1, before[i] {
		if kept[n] = marks[i]; before[i] != i-1 {
			kept[n].Change = energy.First
		}
	}
	return kept
}
