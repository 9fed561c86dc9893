package blocks_test

import (
	"errors"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/gridpoll/gridpoll"
	"github.com/gridpoll/gridpoll/meters/internal/blocks"
)

// A block is a string of points. A poll lists those that the device ignores and
// refuses, and the requests that must follow.
type poll struct {
	ignores, refuses string
	asked            string
	err              error
}

func newList(planned string, secondOpinion bool) *blocks.List[string] {
	return blocks.New(strings.Fields(planned), blocks.Rules[string]{
		Refused:       func(err error) bool { return errors.Is(err, gridpoll.ErrRefused) },
		Split:         func(b string) []string { return strings.Fields(b[:len(b)/2] + " " + b[len(b)/2:]) },
		SecondOpinion: secondOpinion,
	})
}

func (p poll) check(t *testing.T, list *blocks.List[string]) {
	t.Helper()
	var asked []string
	err := list.Run(t.Context(), func(block string) error {
		switch asked = append(asked, block); {
		case strings.ContainsAny(block, p.ignores):
			return gridpoll.ErrTimeout
		case strings.ContainsAny(block, p.refuses):
			return gridpoll.ErrRefused
		}
		return nil
	})
	if got := strings.Join(asked, " "); got != p.asked || !errors.Is(err, p.err) {
		t.Errorf("asked for %q and got %v; want %q and %v", got, err, p.asked, p.err)
	}
}

func TestPolls(t *testing.T) {
	silent, refused := gridpoll.ErrTimeout, gridpoll.ErrRefused
	for name, c := range map[string]struct {
		planned       string
		secondOpinion bool
		polls         []poll
	}{
		"a silent block goes last":       {"a b c", true, []poll{{"a", "", "a b c a", nil}, {"a", "", "b c a", nil}, {"", "", "b c a", nil}}},
		"the last block needs a witness": {"a b", true, []poll{{"b", "", "a b a b", nil}, {"b", "", "a b", nil}}},
		"noise fails a poll first":       {"a b", true, []poll{{"", "", "a b", nil}, {"a", "", "a b a", silent}, {"a", "", "b a a", nil}, {"a", "", "b a", nil}}},
		"a dead device costs two":        {"a b c d", true, []poll{{"", "", "a b c d", nil}, {"abcd", "", "a b", silent}, {"", "", "c d a b", nil}}},
		"or one":                         {"a b c", false, []poll{{"", "", "a b c", nil}, {"abc", "", "a", silent}, {"a", "", "b c a", nil}}},
		"or three at first":              {"a b c d", false, []poll{{"abcd", "", "a b c", silent}}},
		"silent blocks take turns":       {"a b c", true, []poll{{"ab", "", "a b c a b", nil}, {"ab", "", "c a", nil}, {"ab", "", "c b", nil}, {"", "", "c a b", nil}}},
		"noise leaves none unasked":      {"a b c", true, []poll{{"", "", "a b c", nil}, {"ab", "", "a b", silent}, {"a", "", "c a b a", silent}}},
		"silence splits a block":         {"abcd", false, []poll{{"a", "", "abcd ab cd ab", nil}, {"a", "", "cd a", nil}, {"a", "", "cd b a", nil}}},
		"a refusal splits it at once":    {"abcd e", true, []poll{{"", "c", "abcd ab cd c d e", nil}, {"", "c", "ab c d e", nil}}},
		"refusing all is an error":       {"ab", true, []poll{{"", "ab", "ab a b", refused}, {"", "", "ab", nil}}},
	} {
		t.Run(name, func(t *testing.T) {
			list := newList(c.planned, c.secondOpinion)
			for _, p := range c.polls {
				p.check(t, list)
			}
		})
	}
}

func TestWhatSilenceSplitIsJoinedAgain(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		list := newList("ab", false)
		poll{"a", "", "ab a b a", nil}.check(t, list)
		time.Sleep(11 * time.Minute)
		poll{"a", "", "b a", nil}.check(t, list)
		poll{asked: "b a"}.check(t, list)
		poll{asked: "ab"}.check(t, list)
	})
}
