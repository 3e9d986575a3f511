// Where exec puts the break: just past the program's data, rounded as the dialect likes.
#include <stdio.h>
#include <unistd.h>

extern char etext[], edata[], end[];

int main(void)
{
    char *first = sbrk(0);
    printf("etext, the end of the code: %p\n", etext);
    printf("edata, the end of the data: %p\n", edata);
    printf("end, the end of the bss: %p\n", end);
    printf("the break after exec: %p\n", first);
    printf("bytes from end to the break: %td\n", first - end);
    return 0;
}
