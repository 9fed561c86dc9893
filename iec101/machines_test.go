package iec101

import (
	"slices"
	"testing"

	"github.com/gridpoll/gridpoll/iec101/asdu"
	"github.com/gridpoll/gridpoll/internal/codec/ft12"
)

func TestLinkStates(t *testing.T) {
	var l link
	for i, step := range []struct {
		event linkEvent
		want  linkState
	}{
		{class1Empty, needsStatus}, {resetConfirmed, needsStatus}, {answersQueued, needsStatus},
		{statusCame, needsReset}, {dataOvertaken, needsReset}, {resetConfirmed, drainingClass1},
		{class2Empty, drainingClass1}, {dataOvertaken, drainingClass1}, {statusCame, drainingClass1},
		{class1Empty, drainingClass2}, {class1Empty, drainingClass2}, {answersQueued, drainingClass1},
		{class1Empty, drainingClass2}, {class2Empty, available}, {statusCame, available}, {class1Empty, available},
		{dataOvertaken, drainingClass2}, {class2Empty, available}, {answersQueued, drainingClass1}, {linkLost, needsStatus},
	} {
		if l.move(step.event); l.state != step.want {
			t.Fatalf("step %d leads to state %d, want %d", i, l.state, step.want)
		}
	}
	for state, row := range linkAfter {
		if row[linkLost] != needsStatus || (linkState(state) < drainingClass2 && slices.Contains(row[:], available)) {
			t.Errorf("state %d outlives a lost link, or skips the emptying of a class", state)
		}
	}
}

func TestEndlessQueuesCountAsEmptyInTheEnd(t *testing.T) {
	l := link{state: drainingClass1}
	for _, k := range []struct {
		poll  ft12.Control
		polls int
		want  linkState
	}{{ft12.RequestClass1, 256, drainingClass2}, {ft12.RequestClass2, 16, available}} {
		polls := 0
		for ; l.state != k.want && polls < 1000; polls++ {
			l.notePoll(&outcome{asked: k.poll, data: true, cause: asdu.Spontaneous}, true)
		}
		if polls != k.polls {
			t.Errorf("state %d after %d polls, want %d", l.state, polls, k.polls)
		}
	}
}

func TestChoiceOfClass(t *testing.T) {
	for name, k := range map[string]struct {
		habit                class1Habit
		acd, awaiting, found bool
		want                 string
	}{
		"announced data spares class 2 a poll":      {announces, true, false, true, "1111111121"},
		"an idle listener relies on ACD":            {announces, false, false, false, "2222222222"},
		"a call does not":                           {announces, false, true, false, "2221222122"},
		"nor a listener that has never seen it":     {unknownHabit, false, false, false, "2221222122"},
		"unannounced data is fetched until it ends": {unknownHabit, false, false, true, "2221111111"},
		"a class that has held data goes first":     {hidesMore, false, true, false, "1222122212"},
	} {
		c, got := classes{habit: k.habit}, ""
		for range len(k.want) {
			poll := c.choose(k.acd, k.awaiting)
			c.notePoll(&outcome{asked: poll, data: k.found, cause: asdu.Spontaneous})
			got += map[ft12.Control]string{ft12.RequestClass1: "1", ft12.RequestClass2: "2"}[poll]
		}
		if got != k.want {
			t.Errorf("%s: polled %s, want %s", name, got, k.want)
		}
	}
}

func TestArrears(t *testing.T) {
	var r repeats
	for i, step := range []struct {
		event repeatEvent
		want  arrears
		news  bool
	}{
		{salvaged, square, true}, {timedOut, copyDue, false}, {timedOut, copyDue, false}, {flushed, square, true},
		{timedOut, copyDue, false}, {pollGivenUp, replyDue, true}, {timedOut, replyDue, true},
		{salvaged, copyDue, false}, {flushed, square, true},
	} {
		if r.note(step.event); r.arrears != step.want || r.isNews(true) != step.news {
			t.Fatalf("step %d leads to %d, want %d", i, r.arrears, step.want)
		}
	}
}

func TestDirection(t *testing.T) {
	var o outbound
	for i, step := range []struct {
		event directionEvent
		want  direction
	}{
		{fellQuiet, down}, {broken, down}, {wasReset, settling}, {broken, down},
		{wasReset, settling}, {fellQuiet, up}, {fellQuiet, up}, {wasReset, settling}, {fellQuiet, up}, {broken, down},
	} {
		if o.move(step.event); o.state != step.want {
			t.Fatalf("step %d leads to %d, want %d", i, o.state, step.want)
		}
	}
}
