/* Catches the signals that ask a command to stop. */
#include "tools/cli/interrupt.h"

#include <signal.h>
#include <stdatomic.h>
#include <stddef.h>

static atomic_int caught;

static void on_signal(int number)
{
    int none = 0;

    atomic_compare_exchange_strong(&caught, &none, number);
}

/* What nohup or a shell's & has set to be ignored stays so. */
static void set_handler(int number, void (*handler)(int), int flags)
{
    struct sigaction before;

    if (sigaction(number, NULL, &before) == 0 && before.sa_handler != SIG_IGN)
        sigaction(number, &(struct sigaction){.sa_handler = handler, .sa_flags = flags}, NULL);
}

void interrupt_catch(void)
{
    set_handler(SIGINT, on_signal, (int)SA_RESETHAND);
    set_handler(SIGTERM, on_signal, (int)SA_RESETHAND);
    set_handler(SIGHUP, on_signal, (int)SA_RESETHAND);

    /* Every further message raises this one again, and that is no sign of impatience. */
    set_handler(SIGPIPE, on_signal, 0);
}

bool interrupted(void)
{
    return caught != 0;
}

void interrupt_pass_on(void)
{
    set_handler(SIGPIPE, SIG_DFL, 0);
    if (caught) {
        (void)signal(caught, SIG_DFL);
        (void)raise(caught);
    }
}
