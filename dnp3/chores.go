package dnp3

import (
	"time"

	"github.com/gridpoll/gridpoll/internal/codec/dnp3app"
	"github.com/gridpoll/gridpoll/internal/fail"
)

var clearRestart = dnp3app.Range(dnp3app.GroupIIN, 1, dnp3app.RestartIndex, dnp3app.RestartIndex).
	AppendObjects(nil, dnp3app.Object{Value: 0})

// doChores answers the indications that ask something of a master. A failure is
// logged and tried again later, and does not fail the call.
func (t *turn) doChores() {
	s := t.station
	t.handler = nil
	if t.isChoreDue(IINRestart, &s.clearRestart) {
		overdue := s.clearRestart.hasFailed()
		_, err := t.request(dnp3app.Write, clearRestart)
		if t.finishChore("clear restart", IINRestart, &s.clearRestart, err) && overdue {
			s.generation.Add(1) // a second restart may have hidden behind the first
		}
	}
	if t.config.AutoTime != 0 && t.isChoreDue(IINNeedTime, &s.setClock) {
		err := t.setClock(time.Now, t.config.AutoTime)
		t.finishChore("set clock", IINNeedTime, &s.setClock, err)
	}
}

func (t *turn) isChoreDue(indication IIN, b *retryTimer) bool {
	return t.answered && t.IIN().Has(indication) && b.isDue() && t.ctx.Err() == nil
}

// finishChore reports whether the indication has gone.
func (t *turn) finishChore(op string, indication IIN, b *retryTimer, err error) bool {
	if !t.IIN().Has(indication) {
		*b = retryTimer{}
		return true
	}
	if err == nil {
		err = fail.BadReply("the indication stays set")
	}
	b.fail()
	t.line.warn(t.wrap(op, err))
	return false
}
