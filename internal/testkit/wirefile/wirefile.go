// Package wirefile reads recorded conversations, for tests.
//
// A file has one frame a line, in hexadecimal, after "> " from the master or
// "< " to it. Lines that start with "#" describe the frames that follow them.
package wirefile

import (
	"encoding/hex"
	"fmt"
	"os"
	"strings"
	"testing"
)

// Frame is one recorded frame.
type Frame struct {
	FromMaster bool
	Bytes      []byte
}

// Case is a run of comment lines and the frames that follow it.
type Case struct {
	Title  string   // the first comment line, without its "#"
	Notes  []string // the other comment lines
	Frames []Frame
}

// Load returns the cases of a file, or ends the test.
func Load(tb testing.TB, path string) []Case {
	tb.Helper()
	text, err := os.ReadFile(path)
	if err != nil {
		tb.Fatal(err)
	}
	cases, err := parse(string(text))
	if err != nil {
		tb.Fatalf("%s: %v", path, err)
	}
	return cases
}

// parse drops comments that a blank line parts from any frame: the file's heading.
func parse(text string) ([]Case, error) {
	var cases []Case
	var comments []string
	for i, line := range strings.Split(text, "\n") {
		line = strings.TrimSpace(line)
		if line == "" {
			comments = nil
			continue
		}
		mark, rest := line[0], strings.TrimSpace(line[1:])
		if mark == '#' {
			comments = append(comments, rest)
			continue
		}
		frame, err := hex.DecodeString(rest)
		if err != nil || mark != '>' && mark != '<' {
			return nil, fmt.Errorf("line %d is neither a comment nor a frame", i+1)
		}
		if len(comments) > 0 {
			cases, comments = append(cases, Case{Title: comments[0], Notes: comments[1:]}), nil
		}
		if len(cases) == 0 {
			return nil, fmt.Errorf("line %d: a frame before any title", i+1)
		}
		last := &cases[len(cases)-1]
		last.Frames = append(last.Frames, Frame{FromMaster: mark == '>', Bytes: frame})
	}
	return cases, nil
}
