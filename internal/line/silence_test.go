package line_test

import (
	"testing"
	"testing/synctest"
	"time"

	"github.com/gridpoll/gridpoll/internal/line"
)

func TestSparingDoubtsADeviceUntilItAnswers(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		l := open(t, "tcp://a:1", line.Config{})
		doubted, plain, live := l.NewDevice(), l.NewDevice(), l.NewDevice()
		if err := doubted.Admit(line.Sparing(t.Context())); err != nil || doubted.Silent() {
			t.Errorf("alone on the wire, it is silent or gives %v", err)
		}
		live.Answered()
		if !doubted.Silent() || doubted.Missing() || plain.Silent() {
			t.Error("only the device of the sparing call should lose its retries")
		}
		doubted.Missed(time.Second)
		doubted.Missed(time.Second)
		if live.Answered(); doubted.Rest() != 10*time.Second {
			t.Errorf("it rests for %v", doubted.Rest())
		}
		doubted.Answered()
		if err := doubted.Admit(line.Sparing(t.Context())); err != nil || doubted.Silent() {
			t.Errorf("after an answer, it is silent or gives %v", err)
		}
	})
}
