package cli

import (
	"bufio"
	"cmp"
	"context"
	"fmt"
	"io"
	"math"
	"os"
	"slices"
	"strings"
)

// Screen is the lines at the bottom of a terminal, which can be drawn again.
type Screen struct {
	terminal *os.File
	drawn    int
}

// NewScreen returns nil unless w is a terminal that can move its cursor.
func NewScreen(w io.Writer) *Screen {
	file, ok := w.(*os.File)
	if !ok || os.Getenv("TERM") == "dumb" || !isTerminal(file) || !enableEscapes(file) {
		return nil
	}
	return &Screen{terminal: file}
}

// Draw replaces what was drawn before. It cuts the lines to the window, since
// the cursor cannot go back to what has wrapped or scrolled away.
func (s *Screen) Draw(lines ...string) error {
	columns, rows := windowSize(s.terminal)
	columns, rows = cmp.Or(columns, math.MaxInt), max(cmp.Or(rows, math.MaxInt), 3)
	if shown := rows - 2; len(lines) >= rows {
		lines = append(lines[:shown:shown], fmt.Sprintf("… %d more rows: enlarge the window, or name fewer quantities", len(lines)-shown))
	}
	var text strings.Builder
	if s.drawn > 0 {
		fmt.Fprintf(&text, "\r\x1b[%dA", s.drawn)
	}
	for _, line := range lines {
		runes := []rune(Plain(line))
		text.WriteString(string(runes[:min(len(runes), columns-1)]) + "\x1b[K\n")
	}
	s.drawn = len(lines)
	_, err := s.terminal.WriteString(text.String() + "\x1b[J")
	return err
}

// Wrap breaks a message into lines that Draw does not cut.
func (s *Screen) Wrap(message string) (lines []string) {
	columns, _ := windowSize(s.terminal)
	for line := range slices.Chunk([]rune(Plain(message)), max(cmp.Or(columns, math.MaxInt16)-1, 1)) {
		lines = append(lines, string(line))
	}
	return lines
}

// Interactive reports whether a person is at standard input.
func (c *Call) Interactive() bool {
	file, ok := c.In.(*os.File)
	return ok && isTerminal(file)
}

// Confirm asks a question, and reports whether the answer is yes.
func (c *Call) Confirm(ctx context.Context, question string) bool {
	fmt.Fprintf(c.Err, "%s [y/N] ", Plain(question))
	answers := make(chan string, 1)
	go func() {
		answer, _ := bufio.NewReader(c.In).ReadString('\n')
		answers <- answer
	}()
	select {
	case answer := <-answers:
		answer = strings.ToLower(strings.TrimSpace(answer))
		return answer == "y" || answer == "yes"
	case <-ctx.Done():
		fmt.Fprintln(c.Err)
		return false
	}
}
