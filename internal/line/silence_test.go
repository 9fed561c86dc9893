package line_test

import (
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/gridpoll/gridpoll"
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

// Each step is a pause, or a block's letter and what becomes of a call to it: + is
// answered, - is not, and ! is turned away. After that, 1 says that the call gets
// no retries and 3 that it does. A neighbour answers all along, and z is the device
// as a whole, as DNP3 and IEC 60870 use it.
func TestThePolicyForSilence(t *testing.T) {
	for name, test := range map[string]struct {
		steps  string
		silent bool // the device's state in the end
	}{
		"one miss costs the retries":                  {"z+3 z-3 z+1 z+3", false},
		"two begin a rest, which doubles":             {"z+ z- z- z! 2s z-1 3s z! 1s z-", true},
		"a rest is ten time-outs at most":             {"z- z- 2s z- 4s z- 8s z- 10s z- 9s z! 1s z+", false},
		"an ignored block costs no other its retries": {"g+ s-3 g+3 s-1 g+3 s-", false},
		"nor does one lost block":                     {"g+ h+ g-3 h+3", false},
		"ignored blocks begin no rest":                {"g+ s- t- u! g+ s- t- u+", false},
		"an ignored block does not use up the try":    {"s- g+ s- g- 11s s- g- 11s s- g+", false},
		"even after one lost frame":                   {"s- g+ g- h+ s- s- g- 11s s- g+", false},
		"nor does a new one":                          {"g+ g- g- 2s s-1 t-1 u! g+", false},
		"blocks take the tries in turn":               {"s- t- g! 11s s! t! g- 11s s- t! g! 11s s! t+", false},
		"served ones too":                             {"g+ h+ g- g- h! 2s g! h+", false},
		"a try that nobody takes is not kept":         {"s- s- g! 2s s! 2s s+", false},
		"a dead device rests whatever is asked":       {"g+ s- t- u! v!", true},
	} {
		t.Run(name, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				l := open(t, "tcp://a:1", line.Config{})
				device, neighbour := l.NewDevice(), l.NewDevice()
				device.Reach().Up()
				for i, step := range strings.Fields(test.steps) {
					if pause, err := time.ParseDuration(step); err == nil {
						time.Sleep(pause)
						continue
					}
					block := device.For(uint64('z' - step[0]))
					if err := block.Admit(line.Urgent(t.Context())); err != nil {
						t.Fatalf("step %d: the read before a control gave %v", i, err)
					}
					if err := block.Admit(t.Context()); (err != nil) != (step[1] == '!') {
						t.Fatalf("step %d, %s: got %v", i, step, err)
					}
					if len(step) > 2 && block.Silent() != (step[2] == '1') {
						t.Fatalf("step %d, %s: Silent is %v", i, step, block.Silent())
					}
					switch step[1] {
					case '+':
						block.Answered()
					case '-':
						block.Missed(time.Second)
					}
					neighbour.Answered()
				}
				if state := device.Reach().LineState(); (state.Status == gridpoll.DeviceSilent) != test.silent {
					t.Errorf("the state is %v", state)
				}
			})
		})
	}
}
