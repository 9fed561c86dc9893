package iec101

import (
	"time"

	"github.com/gridpoll/gridpoll/iec101/asdu"
	"github.com/gridpoll/gridpoll/internal/codec/ft12"
)

// This file chooses the class of each poll.

const (
	// Class 2 gets a poll after this many of class 1 in a row.
	maxClass1Run = 8
	// Class 1 gets a poll unannounced after this many of class 2, if a call waits
	// or the station has never set ACD.
	maxClass2Run = 3
)

// class1Habit is how a station shows that it has class 1 data.
type class1Habit uint8

const (
	unknownHabit class1Habit = iota // it has set no ACD, and had no such data
	hidesIdle                       // it has had some unannounced, and has no more
	hidesMore                       // it is likely to have more, whatever ACD says
	announces                       // it has set ACD, which is relied on from then
	class1Habits
)

// class1Sign is what a reply shows of that.
type class1Sign uint8

const (
	sawACD class1Sign = iota
	foundData
	foundNothing
	sentRequest // whose answer may go to class 1
	class1Signs
)

// habitAfter has a column for each sign, in their order above.
var habitAfter = [class1Habits][class1Signs]class1Habit{
	unknownHabit: {announces, hidesMore, unknownHabit, unknownHabit},
	hidesIdle:    {announces, hidesMore, hidesIdle, hidesMore},
	hidesMore:    {announces, hidesMore, hidesIdle, hidesMore},
	announces:    {announces, announces, announces, announces},
}

// classes is what the choice of class goes by.
type classes struct {
	habit    class1Habit
	last     ft12.Control // the latest poll
	run      int          // polls of that class in a row
	class1At time.Time
}

func (c *classes) see(sign class1Sign) { c.habit = habitAfter[c.habit][sign] }

// choose returns the next poll, given ACD and whether a call waits for an answer.
func (c *classes) choose(acd, awaiting bool) ft12.Control {
	switch {
	case c.last == ft12.RequestClass1 && c.run >= maxClass1Run:
		return ft12.RequestClass2
	case acd, c.habit == hidesMore,
		(awaiting || c.habit != announces) && c.last == ft12.RequestClass2 && c.run >= maxClass2Run:
		return ft12.RequestClass1
	}
	return ft12.RequestClass2
}

func (c *classes) noteRequest() {
	c.run = 0
	c.see(sentRequest)
}

func (c *classes) notePoll(o *outcome) {
	if o.asked != c.last {
		c.last, c.run = o.asked, 0
	}
	if c.run++; o.asked != ft12.RequestClass1 || c.habit == announces {
		return
	}
	if c.class1At = time.Now(); o.data && !isRoutine(o.cause) {
		c.see(foundData)
	} else {
		c.see(foundNothing)
	}
}

// blindSince returns the latest poll of class 1, if only a poll shows what that holds.
func (c *classes) blindSince() time.Time {
	if c.habit == announces {
		return time.Time{}
	}
	return c.class1At
}

// isRoutine reports whether a station sends this only when it has nothing better.
func isRoutine(cause asdu.Cause) bool { return cause == asdu.Cyclic || cause == asdu.Background }
